"""One set of settings for one machine and for a department, chosen by the environment."""

from pathlib import Path

from hmoea_site import environment
from optimizer.formats.limits import MAX_FILES

# A wheel has `templates` and `static` inside this package, and a checkout has them beside it.
_HERE = Path(__file__).parent
_PAGES = _HERE if (_HERE / "templates").is_dir() else _HERE.parent

HMOEA_HOME = environment.home()
REDIS_URL = environment.redis_url()
# A job whose worker has been silent for this long is given to another.
HMOEA_LEASE_SECONDS = environment.positive("HMOEA_LEASE_SECONDS", 30.0)

SECRET_KEY = environment.secret_key()
DEBUG = False

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "planning",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "planning.security.middleware.ContentSecurityPolicyMiddleware",
    "hmoea_site.static_files.WholeFileMiddleware",
    "planning.security.once.OnceMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "planning.security.middleware.AccessMiddleware",
]
CSRF_FAILURE_VIEW = "planning.views.errors.csrf_failure"
ROOT_URLCONF = "hmoea_site.urls"
ASGI_APPLICATION = "hmoea_site.asgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_PAGES / "templates"],
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]
LANGUAGE_CODE = "en-gb"
USE_I18N = False
TIME_ZONE = environment.time_zone()

# Data

DATABASES = {"default": environment.database()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
MEDIA_ROOT = HMOEA_HOME / "files"
HMOEA_MATRIX_GB = environment.positive("HMOEA_MATRIX_GB", 10.0)  # past it, matrices are evicted
FILE_UPLOAD_HANDLERS = ["planning.uploads.InPlaceHandler"]
FILE_UPLOAD_TEMP_DIR = HMOEA_HOME  # private and sized for images, unlike the system's
DATA_UPLOAD_MAX_NUMBER_FILES = MAX_FILES + 1  # one over, so that the form can say what is wrong
CHANNEL_LAYERS = {
    "default": {
        # The list-based layer drops the newest messages when a reader falls behind.
        "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
        "CONFIG": {
            "hosts": [{"address": REDIS_URL, "socket_timeout": 15, "socket_connect_timeout": 2}]
        },
    }
}

# Static files are served from the installed packages, so there is nothing to collect.

STATIC_URL = "/static/"
STATICFILES_DIRS = [_PAGES / "static"]
STATICFILES_FINDERS = [
    "django.contrib.staticfiles.finders.FileSystemFinder",
    "hmoea_site.finders.PlotlyFinder",
]
SERVESTATIC_USE_FINDERS = True
SERVESTATIC_MAX_AGE = 0  # names carry no version, so a browser must ask after an upgrade

# Accounts

AUTH_USER_MODEL = "planning.User"
LOGIN_URL = "planning:login"
LOGIN_REDIRECT_URL = "planning:worklist"
HMOEA_IDLE_MINUTES = environment.positive("HMOEA_IDLE_MINUTES", 30.0)
_VALIDATORS = "django.contrib.auth.password_validation"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"{_VALIDATORS}.UserAttributeSimilarityValidator"},
    {"NAME": f"{_VALIDATORS}.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": f"{_VALIDATORS}.CommonPasswordValidator"},
    {"NAME": f"{_VALIDATORS}.NumericPasswordValidator"},
]

# Where it is reached

ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
if _url := environment.public_url():
    # An IPv6 address keeps its brackets in a Host header.
    ALLOWED_HOSTS.append(f"[{_url.hostname}]" if "[" in _url.netloc else str(_url.hostname))
    CSRF_TRUSTED_ORIGINS = [f"{_url.scheme}://{_url.netloc}"]
    if _url.scheme == "https":
        SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
        SECURE_SSL_HOST = _url.netloc
        SECURE_REDIRECT_EXEMPT = [r"^health/$"]
        SECURE_HSTS_SECONDS = 365 * 24 * 3600
        SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"planning": {"level": "INFO"}, "hmoea_site": {"level": "INFO"}},
}
