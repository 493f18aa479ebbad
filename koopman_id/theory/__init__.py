"""The paper's theory: the continuous-time generator and Theorem II.1."""
