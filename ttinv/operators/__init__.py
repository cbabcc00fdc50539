"""Model norms phi(u): their terms, their reweighting towards Lp norms, and their square roots."""
