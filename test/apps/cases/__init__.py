"""Two applications with a few models for each case in test/cases: `cases.hooks` and `cases.shapes`."""
