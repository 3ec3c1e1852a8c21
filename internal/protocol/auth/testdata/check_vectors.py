"""Recomputes vectors.txt from docs/protocol.md alone, with Python's hmac and `cryptography`."""
import hashlib
import hmac
import pathlib

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305

lines = (pathlib.Path(__file__).parent / "vectors.txt").read_text().splitlines()[1:]
v = {name: bytes.fromhex(value) for name, value in map(str.split, lines)}
IDS = b"\x05alice\x03bob"


def sha(data):
    return hashlib.sha256(data).digest()


def xor(a, b):
    return bytes(x ^ y for x, y in zip(a, b))


def extract(salt, x):
    return hmac.digest(salt, x, "sha256")


def expand(s, label, context, size=32):
    out = block = b""
    while len(out) < size:
        block = extract(s, block + b"fadekey1 " + label + b"\0" + context + bytes([len(out) // 32 + 1]))
        out += block
    return out[:size]


def unseal(aead, s, label, context, box):
    return aead(expand(s, label, context)).decrypt(bytes(12), box, None)


def puf(challenge):
    return xor(v["word"], expand(v["pad_key"], b"response", challenge))


def long_fields(data):
    while data:
        size = int.from_bytes(data[:4], "big")
        yield data[4:4 + size]
        data = data[4 + size:]


ch1, ch2, alias = v["offer"][7:39], v["offer"][39:71], v["offer"][71:87]
k_r = extract(b"fadekey1 enrol", puf(ch1))
assert v["reply"][7:71] == k_r + puf(ch2)

s1 = extract(k_r, v["channel_key"])
h = sha(sha(bytes(32) + v["channel_transcript"] + IDS) + v["hello"][:-16])
assert v["hello"][:19] == b"\x01\x10\x01" + alias and v["hello"][-16:] == expand(s1, b"hello", h, 16)
h = sha(h + v["challenge"][:18])
plain = unseal(AESGCM, s1, b"challenge", h, v["challenge"][18:])
assert plain[:32] == ch2
n_b, h = plain[32:], sha(h + v["challenge"][18:])
c_h, c_a = long_fields(v["proof"][2:])
assert len(unseal(AESGCM, s1, b"helper", h, c_h)) == 7
s2, h = extract(s1, puf(ch2)), sha(h + c_h)
plain = unseal(AESGCM, s2, b"proof", h, c_a)
n_a, h = plain[:16], sha(h + c_a)
ch3 = sha(ch2 + n_a)
ch4 = sha(ch3 + n_b)
assert plain[16:] == b"\0\0\0\x01\x01" + puf(ch3) + puf(ch4)
s3 = extract(s2, n_a + n_b)
assert unseal(AESGCM, s3, b"confirm", h, v["confirm"][2:]) == (86400).to_bytes(4, "big") + bytes(16)
assert expand(s3, b"credential", h + puf(ch3), 64)[:32] in v["stored_record"]
keys = expand(s3, b"session", h, 96)
assert keys[:32] == v["key"]
assert v["data"] == b"\x01\x30" + AESGCM(keys[32:64]).encrypt(bytes(12), b"hello", b"\x01\x30")
assert v["close"] == b"\x01\x31" + AESGCM(keys[32:64]).encrypt(bytes(11) + b"\x01", b"", b"\x01\x31")

ticket = expand(s3, b"ticket", h, 48)
assert v["resume"][:19] == b"\x01\x20\x02" + ticket[32:]
t1 = extract(v["resume"][19:35], ticket[:32])
sketch, c, t = long_fields(v["resume"][35:])
mask = Cipher(algorithms.ChaCha20(expand(t1, b"mask", b""), bytes(16)), None).encryptor().update(bytes(16))
assert sketch == xor(mask, v["channel_transcript"])  # the tests' stand-in for Sketch
t2 = extract(t1, puf(ch4) + v["channel_key"])
h = sha(sha(bytes(32) + IDS) + v["resume"][:39 + len(sketch)])
assert unseal(ChaCha20Poly1305, t2, b"early", h + v["channel_transcript"], c) == b"early"
h = sha(h + c)
assert len(unseal(ChaCha20Poly1305, t1, b"ticket helper", h, t)) == 7
t3, h = extract(t2, v["accept"][2:18]), sha(h + t)
assert unseal(ChaCha20Poly1305, t3, b"accept", h, v["accept"][18:]) == b"\x01"
assert expand(t3, b"session", h) == v["resumed_key"]
assert v["stored_record"][:-16].endswith(expand(t1, b"receipt", b"", 16))  # the enrolment's mark follows
print("ok")
