"""Who may connect: the authority, the register of homes, and enrolment."""
