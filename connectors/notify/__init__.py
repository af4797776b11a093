"""`stream-damex notify`: telling people of alarms. See docs/live.md.

Each of the `receivers` has a `courier` of its own, which reads the output topics, makes `notices` of their
events and of `silence`, and hands them to a `delivery`, which retries and gets past refusals. The courier
commits its offsets only once nothing is left to deliver.
"""
