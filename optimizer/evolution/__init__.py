"""Genes, variation, dominance, the population and the stages of the search."""
