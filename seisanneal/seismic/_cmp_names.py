"""What messages and pictures call a CMP."""

import numpy as np
import xarray as xr


def cmp_name(data: xr.Dataset | xr.DataArray, index: int) -> str:
    """'CMP 12' on a line, and 'CMP 12 (inline 2, crossline 5)' in a 3-D survey.

    `index` is the CMP's position along the dimension `cmp` of the data.
    """
    name = f"CMP {data['cmp'].values[index]}"
    if not all(key in data.coords and np.any(data[key].values) for key in ("inline", "crossline")):
        return name
    inline, crossline = data["inline"].values[index], data["crossline"].values[index]
    return f"{name} (inline {inline:.10g}, crossline {crossline:.10g})"
