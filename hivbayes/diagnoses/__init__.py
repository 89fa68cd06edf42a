"""Infections and the undiagnosed from HIV diagnoses and CD4 counts. docs/diagnoses.md is the manual."""
