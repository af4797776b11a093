"""The streaming model, as stages. Each owns its state, and calls only those listed before it.

kernels    arithmetic, sorted buffers and the handling of memory: the only parts with two forms
reference  what is normal: the window, and the cones and relations that follow from it
evidence   what a record, and the asset's latest ones, say against the reference
judgement  what the evidence is worth: limits, and the calibration of the score
engine     one model: scores a record, and learns it
alarms     what the operator is told, and answers
visits     the order in which a batch's rows are taken
loop       takes records through all that

A module with a `.pxd` beside it is compiled from the same source that runs without a compiler.
"""
