"""What the operator is told of an `asset`, and answers: `episodes`, why, `cones`, `changes`, `verdicts`."""
