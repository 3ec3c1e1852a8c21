"""Check fadekey's exports in the folder given, then write arrays there for it to import."""

import json
import os
import sys

import numpy as np
import pandas as pd
import scipy.io
from numpy.testing import assert_array_equal

os.chdir(sys.argv[1])
n = np.arange(7)
count = np.arange(42).reshape(7, 2, 3)
csi = count - 1j * (count + 1) / 4
vectors = {"seq": 10 + n, "time": 1.7e9 + n / 3, "rssi": -60 - n / 7, "sender": np.full(7, 2)}
bins = [-2, -1, 1]

npz, mat, records = np.load("out.npz"), scipy.io.loadmat("out.mat"), np.load("out/probes.npy")
table = pd.read_csv("out.csv", float_precision="round_trip")
for name, want in vectors.items():
    for got in npz[name], mat[name][:, 0], records[name], table[name]:
        assert_array_equal(got, want, name)
parts = table.filter(regex="^re_").to_numpy() + 1j * table.filter(regex="^im_").to_numpy()
for got in npz["csi"], mat["csi"], records["csi"], parts.reshape(7, 2, 3):
    assert_array_equal(got, csi)
with open("out/probes.json", encoding="utf-8") as f:
    described = json.load(f)
for meta in json.loads(str(npz["meta"])), json.loads(mat["meta"][0]), described:
    assert meta["labels"] == {"room": "Küche 📡"} and meta["subcarrier"] == bins, meta
assert list(npz["subcarrier"]) == list(mat["subcarrier"][:, 0]) == bins
assert table["label_room"][6] == "Küche 📡"

np.save("c.npy", csi.astype(np.complex64))
np.save("fortran.npy", np.asfortranarray(csi))
np.save("big.npy", csi.astype(">c16"))
np.save("records.npy", records)
np.savez_compressed("packed.npz", H=np.asfortranarray(csi), seq=10 + n, info={"a": 1})
np.savez("parts.npz", real=csi.real.astype(np.int16), imag=csi.imag, note="text")
np.savez("bins_first.npz", csi=csi.transpose(2, 0, 1)[..., None], seq=10 + n)
scipy.io.savemat("plain.mat", {"data": csi, "fc": 2.4e9, "setup": {"a": 1}, "who": "me"})
scipy.io.savemat("packed.mat", {"csi": csi.astype(np.complex64), "seq": (10 + n).astype(np.uint8)}, do_compression=True)
scipy.io.savemat("probes_last.mat", {"csi": csi.transpose(2, 1, 0)}, do_compression=True)
table.to_csv("pandas.csv", sep=";", decimal=",", encoding="utf-16")

levels = np.array([-60, -61, -62])
np.save("vector.npy", levels)
np.save("half.npy", levels.astype(np.float16))
scipy.io.savemat("row.mat", {"x": levels.astype(np.int8)})
np.savez("dated.npz", rssi=levels, time=np.array([500, 1500, 2500], "datetime64[ms]"))
