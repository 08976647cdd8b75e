"""Systems and their proofs as LaTeX or Markdown."""
