"""`stream-damex check`: shows how files or a topic would be read, and scores nothing."""
