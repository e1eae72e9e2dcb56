"""Decides which readings to believe, whatever protocol they came by.

A reading is a claim. It has to lie within the device's rating and what nature allows (`values`),
a counter has to keep up with the power (`counters`, `standstill`), and the meter has to agree with
what the loads were told and what they say (`agreement`). The roles give out only what passes.
"""
