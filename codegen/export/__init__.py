"""An energy system as C files for someone else's program."""
