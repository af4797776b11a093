"""The operator's commands.

They are `replay`, `verdict`, `reset`, `resend`, `recover`, and export and import in `backup`.
`group` asks how the workers stand, `delivery` sends them models, and `saved_parts` reads those from a file.
"""
