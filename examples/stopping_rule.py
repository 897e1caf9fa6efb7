"""Your own exact decision, written on `refine`: does a path end below half its peak?"""

import levyeps as le

# A sampler takes the place of the exact route, so the samples come with bounds to tighten.
X = le.Meixner(a=1, b=-0.5, d=2)
top = le.supremum(X, eps=1.0, size=20_000, rng=0, sampler=le.EnvelopeSampler())

# It does exactly when top/2 − terminal > 0.
eps = 1.0
while True:
    least = top.lower / 2 - top.terminal.upper
    most = top.upper / 2 - top.terminal.lower
    undecided = (least <= 0) & (most > 0)
    print(f"eps = {eps:.1e}: {undecided.sum():>7,} undecided")
    if not undecided.any():
        break
    eps /= 16
    top.refine(eps, where=undecided)

print(f"P = {(least > 0).mean():.4f}, from {top.n_faces.mean():.1f} faces a path")
