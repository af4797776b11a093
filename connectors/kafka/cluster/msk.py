"""Amazon MSK's IAM access: OAUTHBEARER with tokens that AWS's signer makes from the usual credentials."""

import threading
import time
from typing import Any

from ...errors import UserError
from ...logs import log

# A worker makes clients often, and finding credentials can take a call to AWS. A token lasts 15 minutes.
_REUSE_SECONDS = 60


class Tokens:
    def __init__(self, region: str) -> None:
        try:
            from .aws_signer import Signer
        except ImportError:
            raise UserError(
                "msk_iam_region needs an extra: pip install '.[msk]' in the source tree"
            ) from None
        self._signer = Signer(region)
        self._lock = threading.Lock()
        self._closed = False
        try:
            self._sign()
        except Exception as error:
            raise UserError(
                f"cannot sign in to MSK with AWS credentials: {error}; "
                "give the worker a role, AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            ) from None

    @property
    def properties(self) -> dict[str, Any]:
        return {"security.protocol": "SASL_SSL", "sasl.mechanism": "OAUTHBEARER", "oauth_cb": self._token}

    def close(self) -> None:
        """Sign no more. A client that is done with lives, and asks, until the garbage collector finds it."""
        self._closed = True

    def _token(self, _: str) -> tuple[str, float]:
        """librdkafka calls this in a thread of its own, and again before the token expires."""
        with self._lock:
            if time.time() > self._stale and not self._closed:
                try:
                    self._sign()
                except Exception as error:
                    log.warning("cannot renew the token for MSK, and will keep trying: %s", error)
            return self._latest

    def _sign(self) -> None:
        token, expiry_ms = self._signer.sign()
        self._latest: tuple[str, float] = token, expiry_ms / 1000
        self._stale = time.time() + min(_REUSE_SECONDS, (expiry_ms / 1000 - time.time()) / 2)
