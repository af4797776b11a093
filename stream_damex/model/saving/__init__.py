"""From the stages to saved state and back: `engines` and `assets`, and `from_one` and `from_two` for the
earlier formats."""
