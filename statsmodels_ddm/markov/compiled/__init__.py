"""The recursions that numba compiles. Import this package only inside the function that needs it."""
