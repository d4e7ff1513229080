"""For trying the application as someone else would get it."""

import os
import re
import shutil
import subprocess
from http.cookiejar import CookieJar
from urllib.parse import urlencode, urljoin
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from tests.support.processes import CHECKOUT


def fresh_clone(folder):
    """Clone the checkout, with whatever is not yet committed in it as one more commit."""

    def git(*words, cwd=folder):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", *identity, *words], cwd=cwd, text=True)

    git("clone", "--quiet", ".", str(folder), cwd=CHECKOUT)
    changed = git("diff", "-z", "--name-only", "--no-renames", "HEAD", cwd=CHECKOUT)
    new = git("ls-files", "-z", "--others", "--exclude-standard", cwd=CHECKOUT)
    for name in filter(None, (changed + new).split("\0")):
        (folder / name).unlink(missing_ok=True)
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    git("add", "--all")
    git("commit", "--quiet", "--allow-empty", "--no-gpg-sign", "--message", "Work in progress")
    return folder


def clean_environment(**extra):
    """The environment without anything that the tests, or `make`, put there."""
    ours = ("HMOEA_", "DJANGO_", "REDIS_URL", "DATABASE_URL", "MAKE", "MFLAGS", "PYTHONPATH")
    return {name: value for name, value in os.environ.items() if not name.startswith(ours)} | extra


class Visitor:
    """An HTTP client that keeps its cookies."""

    def __init__(self, site):
        self._site = site
        self._cookies = CookieJar()
        self._opener = build_opener(ProxyHandler({}), HTTPCookieProcessor(self._cookies))
        self._opener.addheaders = [("Accept", "text/html")]

    @property
    def session_cookie(self):
        return next((c.name, c.value) for c in self._cookies if c.name == "sessionid")

    def get(self, path):
        return self._opener.open(urljoin(self._site, path)).read().decode()

    def log_in(self, username, password):
        form = self._opener.open(self._site)
        token = re.search(r'name="csrfmiddlewaretoken" value="([^"]+)"', form.read().decode())[1]
        fields = {"csrfmiddlewaretoken": token, "username": username, "password": password}
        assert self._opener.open(form.url, urlencode(fields).encode()).url != form.url
        return self
