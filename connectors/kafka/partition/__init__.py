"""Scoring one input partition.

A `scorer` turns messages into an `outbox` with its `models`. Those keep to the limits of `admission`, to a
`schedule` of snapshots, and to the episodes that were `announced`. Between two records, `apply_control` and
`apply_verdicts` carry out the control log, through which a `handover` moves models to other partitions,
and `splits` notices a key that has a model in two.
"""
