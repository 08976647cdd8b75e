"""The parts that a grid is made of. Each file states one part's states, terms of Ψ and entries of J."""
