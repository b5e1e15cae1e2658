"""Serving the page to this machine alone."""

import errno
import os
import socket
import threading
import warnings
from collections.abc import Callable
from importlib import metadata
from typing import TYPE_CHECKING

from patchmodel.errors import ScenarioError

if TYPE_CHECKING:
    from fadeout.app.launch import Launch

HOST = "127.0.0.1"
_EXTRA = ("solara", "solara-assets", "altair")

# These overrule the user's own, which are meant for other apps.
_SETTINGS = {
    "SOLARA_APP": "fadeout.app.page",
    "SOLARA_MODE": "production",  # any other mode calls Solara's makers from the page
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "nobody",  # or it stores one in the home folder
    "SOLARA_ASSETS_PROXY": "true",  # scripts and fonts come from solara-assets, through this server
    "SOLARA_ASSETS_CDN": "nowhere:",  # and a missing one is not fetched
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",  # then the agents of a lost tab are freed
    "SOLARA_CHECK_HOOKS": "off",  # it would warn the user about Mesa's code
    "SOLARA_THEME_TITLE": "fadeout",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
}


def require_extra() -> None:
    try:
        for name in _EXTRA:
            metadata.version(name)
    except metadata.PackageNotFoundError:
        raise ScenarioError(
            f'the live view needs the extra "app", and {name} is not installed; '
            'in the folder of fadeout\'s source, run: pip install ".[app]"'
        ) from None


def listen(port: int) -> socket.socket:
    """Port 0 is any free one."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else "is not open to this user"
        raise ScenarioError(f"port {port} {cause}; choose another, or 0 for any free one", "--port") from None


def configure() -> None:
    """This must come before Solara is imported."""
    os.environ.update(_SETTINGS)
    warnings.filterwarnings("ignore", "Cookies with samesite")  # about pages within other sites


def serve(launch: "Launch", listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Serve until Ctrl-C, which it re-raises."""
    configure()
    import uvicorn
    from solara.server.starlette import app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    from fadeout.app import page

    page.served = launch
    guarded = TrustedHostMiddleware(app, [HOST, "localhost"])  # a site could point its own name at this machine
    server = uvicorn.Server(uvicorn.Config(guarded, loop="asyncio", log_level="error"))
    # In the main thread it would take Ctrl-C for itself, and wait for every tab's step or ODE.
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    while thread.is_alive() and not server.started:
        thread.join(0.05)
    if server.started:
        on_ready()
    while thread.is_alive():
        thread.join(0.5)  # Windows cannot interrupt an endless wait
    raise RuntimeError("the server has stopped by itself")
