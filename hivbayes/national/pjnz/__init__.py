"""Spectrum's country file, the PJNZ, as `epp` and `spectrum` read it."""
