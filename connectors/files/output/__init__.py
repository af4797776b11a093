"""What the user sees: the scores, the notes on how a file was read, and progress."""
