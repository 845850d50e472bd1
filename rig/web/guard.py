"""Who may reach the server. It wraps the whole application, so that no page, file or socket can be left out."""

import hmac
import socket
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_HEADERS = {
    # Vue compiles its templates in the page. Nothing may come from another host, and no other page may frame this one.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """The token comes in the address, as a bearer token, or in the cookie that either of those leaves."""

    def __init__(self, app: ASGIApp, token: str, host: str, port: int) -> None:
        self._app, self._token = app, token
        self._cookie = f"portirig-{port}"  # a browser shares cookies between a host's ports
        self._names = {*_LOOPBACK_NAMES, host.lower()}
        if host not in _LOOPBACK_NAMES:
            own = socket.gethostname().lower()
            self._names |= {own, f"{own}.local"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        if refusal := self._refusal(request):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close"})  # which answers 403
            status, why = refusal
            return await PlainTextResponse(f"{why}\n", status, {"WWW-Authenticate": "Bearer"})(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if request.cookies.get(self._cookie) != self._token:
                    headers.append("Set-Cookie", f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Strict")
            await send(message)

        await self._app(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> tuple[HTTPStatus, str] | None:
        hosts = request.headers.getlist("host")
        # Another name that leads here is how a foreign page would read this server as its own.
        if len(hosts) != 1 or _name_in(hosts[0]) not in {*self._names, request.scope["server"][0]}:
            return HTTPStatus.FORBIDDEN, "This server does not answer to that Host."
        if any(origin.lower() != f"http://{hosts[0]}".lower() for origin in request.headers.getlist("origin")):
            return HTTPStatus.FORBIDDEN, "This server takes no request from another site's page."
        bearer = request.headers.get("authorization", "").partition("Bearer ")[2]
        offered = request.query_params.get("token", bearer or request.cookies.get(self._cookie, ""))
        if not hmac.compare_digest(offered.encode(errors="replace"), self._token.encode()):
            return HTTPStatus.UNAUTHORIZED, "Open the address that portirig serve printed, with its token."
        return None


def _name_in(host: str) -> str | None:
    """Any port will do, since an SSH tunnel may have its own."""
    try:
        parts = urlsplit(f"//{host}")
        whole = parts.netloc == host and parts.username is None and parts.port != 0
    except ValueError:
        return None
    return parts.hostname if whole else None
