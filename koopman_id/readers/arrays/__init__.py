"""Files of named arrays, as NumPy and MATLAB write them."""
