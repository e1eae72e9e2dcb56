"""What the meter and the inverters counted, by interval."""
