"""The reduced problem as a mixed-integer program: its matrix, what tightens it, and HiGHS."""
