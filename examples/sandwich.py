"""The README's picture: one convex minorant, with its sandwich closing in. Writes sandwich.png."""

from matplotlib import pyplot as plt

import levyeps as le

hull = le.convex_minorant(le.TiltedStable(1.5, 0.5, drift=0.3), eps=2, rng=3267)
_, ax = plt.subplots(figsize=(7, 3.4), layout="constrained")
for eps, colour in [(2, "tab:blue"), (0.5, "tab:orange"), (1e-6, "black")]:
    hull.refine(eps).plot(ax, color=colour, label=f"eps = {eps:g}, {hull.n_faces} faces")
ax.legend()
plt.savefig("sandwich.png", dpi=110)
