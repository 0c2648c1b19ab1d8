"""Internal: errors, names, validated options and safe writing. Knows no mathematics."""
