"""Another program's table of fault levels: `layout` finds it, `columns` reads its headings, `table` its rows."""
