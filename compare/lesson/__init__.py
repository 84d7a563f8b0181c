"""`compare.write_lesson`: an interactive page that explains one case. Start at `page`."""
