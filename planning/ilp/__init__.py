"""The integer programs, one function per constraint family (docs/formulation.md)."""
