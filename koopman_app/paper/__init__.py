"""The experiments of Bruder, Fu and Vasudevan (arXiv 2010.09961, section IV), run again."""
