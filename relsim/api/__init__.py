"""Internal: whole jobs, shared by the commands and by the names that `relsim` exports."""
