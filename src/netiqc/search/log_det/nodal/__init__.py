"""A cheaper way to a whole network's log det Q, with two unknowns for each input.

Where no multiplier couples two wires, Q is a sum over the wires of

    a |e|^2 + 2 Re(b conj(e) z) + c |z|^2,

in the wire's error e and a multiple z of its value. Balances and disturbances count as wires with
only an error, and the outputs whose gain is bounded as wires with only a z. The errors add up to
the nominal loop's equations M. Give those Lagrange multipliers, and eliminate each e in closed
form. What is left is the *nodal matrix* K: indefinite, with a 2 x 2 block for each input and for
each pair that M or a z couples. Q is positive definite exactly if K and the a have one negative
eigenvalue per input in all, and then det Q is a constant times |det K| and the |a|.

K holds M itself where Q holds M* M, so it has less fill, and the root of Q's condition number.
"""
