"""The ports on a utility's own meter, P1 and SML. The meter talks unasked, and we only listen."""
