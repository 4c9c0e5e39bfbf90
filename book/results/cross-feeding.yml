- id: leakage-model
  title: Leakage
  verdict: definition
  statement: >-
    A species releases the fraction $\ell$ of what it takes up, as by-products in the shares $P_{\mu\nu}$.
  source: "{cite:t}`marsland2019energy`, through the source of the Community Simulator"

- id: leakage-release
  title: Leakage as release
  verdict: new
  statement: >-
    A steady state with linear uptake and leakage is one of the syntrophy model, with $\sigma = 1 - \ell$ and a release
    at no cost. The Jacobians differ only in the block of the resources.

- id: chain-length
  title: The length of a chain
  verdict: new
  statement: >-
    With linear uptake, the number of survivors in a chain of specialists on one sugar grows at most like
    $\ln(\gamma bT)/\ln(1/\ell)$.

- id: byproduct-share
  title: The generations made on by-products
  verdict: new
  statement: >-
    A resident that eats everything linearly at one rate, leaks only by-products and uses them all up, makes a share
    of its generations on by-products that falls from $\ell$ as $D \to 1$ to zero like $1/\ln D$.

- id: balanced-growth
  title: Balanced growth
  verdict: new
  statement: >-
    If $KD \ll b$ and every by-product is eaten as fast as it is made, the shares of a community on one sugar, without
    lag or death, do not depend on $D$. This rests on a limit argument.

- id: founder-control
  title: Founder control
  verdict: new
  statement: >-
    With leakage, two species that use everything up can each keep the other out, if each makes the mix of sugar and
    by-product on which it grows faster.
