"""ECON-EBFM as a skilled user of other tools would write it. Each peer has `solve(p, elements, options)`.

They use nothing of hscopt but the parameter values, and check nothing. Both keep the red knots above
R_m by a bound, which is enough in the cases timed here.
"""
