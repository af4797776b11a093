"""The operator's commands, one to a module. `backup` has export and import, and `group` what they share."""
