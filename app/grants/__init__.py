"""The grant engine: states, rights, policy and token issue. No HTTP, no SQL, no wire names.

`Engine` is the client's side of a grant and `Decisions` the person's. Both work out a set of
`Changes` from what is stored, and answer only once the store has committed them.
"""
