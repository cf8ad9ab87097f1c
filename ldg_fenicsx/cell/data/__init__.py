"""A cell's capacitance, retardance or light against the voltage, from the table that its rig saved."""
