def rows_of(names, *rows):
    """Rows as dictionaries, from column names separated by spaces and a tuple for each row."""
    return [dict(zip(names.split(), row, strict=True)) for row in rows]
