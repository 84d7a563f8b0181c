"""The user's own numbers (claims), and the classic mistakes that explain the claims that differ.

`standards.judge_claims` is the entry point. `checking` compares each claim with the value from `answers`, and
`diagnosis` tries the mistakes that the `*_mistakes` modules list.
"""
