"""SBML models as experiments. libSBML reads and flattens them."""
