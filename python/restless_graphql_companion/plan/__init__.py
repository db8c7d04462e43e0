"""What a batch asks for, as typed values. Nothing here knows Flask or runs SQL."""
