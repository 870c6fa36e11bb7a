"""The model of HistFactory, Combine and rabbit, whose coefficients are products.

A *cell* is one bin of one sample, and an *entry* one element of a flattened sheet. Within this
package the toys lie on the last axis, since sparse products and gathers are fastest along it. Only
arrays with an axis of parameters beside another one, which go to BLAS, lead with the toys.
"""
