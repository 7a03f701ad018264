"""u-blox UBX logs."""
