"""Importers of other programs' networks.

`by_ending` picks the reader for a file. The reader fills a `draft.Draft`, which is then written as a case. The readers
of balanced networks add their elements through `branches` and `injections`, and `finishing` completes their drafts.
"""
