"""The rule behind `control_fdr` and `control_fwer`, in the book's terms.

The book's appendix has the proof. It rests on three things, and on
none of the numbers in `tuning`:

* `shares`: at any point the shares are non-negative, and sum to at most 1.
* `lines`: a test's budget and counts depend on its line alone, and the budget is
  unbiased for its mean share along that line.
* `ladders`: a ladder spends no more than the level times its budget.

`rule` joins them. Nothing but a threshold depends on the level, so a higher level
rejects all that a lower one does.
"""
