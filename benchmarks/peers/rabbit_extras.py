"""Add what rabbit needs beyond the likelihood to a file of `writers.write_rabbit`.

python rabbit_extras.py FILE
"""

import sys

import h5py
import hist
from wums.ioutils import pickle_dump_h5py

with h5py.File(sys.argv[1], "a") as file:
    axis = hist.axis.Integer(0, file["hdata_obs"].size, underflow=False, overflow=False, name="x")
    channels = {"only": {"axes": [axis], "masked": False, "flow": False}}
    del file["meta"]
    pickle_dump_h5py("meta", {"channel_info": channels, "symmetric_tensor": True}, file)
    file.create_dataset("hsystgroups", (0,), h5py.string_dtype())
    file.create_dataset("hsystgroupidxs", (0,), h5py.vlen_dtype("int32"))
    file.create_dataset("hnoiidxs", (0,), "int32")
