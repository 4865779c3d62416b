"""A cheaper way to the whole network's barrier, with two unknowns for each agent.

Where each wire has multipliers of its own, Q is a sum over the wires of

    a |e|^2 + 2 Re(b conj(e) z) + c |z|^2,

in the wire's error e and a multiple z of its value. What the wires deliver adds up to each agent's
input. Give that constraint a Lagrange multiplier, and eliminate each e in closed form. What is left
is an indefinite matrix K with a 2 x 2 block for each agent and each edge. Q is positive definite
exactly if K and the a have one negative eigenvalue per agent in all, and then det Q is a constant
times |det K| and the |a|. K only couples neighbours, where Q also couples neighbours' neighbours.

This serves the search alone. The checker proves Q itself.
"""
