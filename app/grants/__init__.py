"""The grant engine: states, rights, policy and token issue. No HTTP, no SQL, no wire names.

The client's side of a grant is `Engine`, with `continuation`, `modification`, `derivation` and
`management`. The person's is `Decisions`, with `picking`. Each works out a set of `Changes` from
what is stored, and answers only once the store has committed them.
"""
