"""Sweep two settings of the main job. The scan runs once, and a second run does nothing anew."""

from synthetic_line import write_line

import seisanneal

gathers = write_line("line.sgy")
over = {"blockiness": [1, 100], "lateral": [0, 1]}
swept = seisanneal.sweep("velocity", gathers, over=over, out="sweep.zarr", epochs=15, progress=True)

print(swept[["score", "rank"]].to_dataframe().sort_values("rank"))
best = swept.isel(swept["rank"].argmin(...))
print("Best vrms at 1 s:", best["vrms"].sel(time=1.0).values.round())
print("Report:", seisanneal.report(swept))
