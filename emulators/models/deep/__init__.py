"""A Gaussian process behind a small network, with every parameter sampled. `auto` uses it; it is not public.

The network gives each point a displacement of every input, as a deep GP's hidden layer does; one latent input, as in
Montagna and Tokdar; and an amplitude, as Ba and Joseph's volatility does. On those features the correlation is a smooth
global part plus a rough local one, as in their composite process. The priors let each of these fade to nothing, so
the model is stationary where the runs ask for no more.

The parameters do not grow with the runs, and the likelihood's gradient costs three likelihoods, so Langevin chains
mix in a fraction of a second.
"""

from emulators.models.deep.model import DeepGP

__all__ = ["DeepGP"]
