"""A model as files for other people's tools: CasADi, C and MATLAB."""
