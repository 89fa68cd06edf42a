"""The ECDC HIV Modelling Tool's files, in and out. docs/ecdc.md describes them."""
