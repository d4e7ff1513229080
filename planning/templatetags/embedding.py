"""Data for a page's scripts."""

import json
from typing import Any

from django import template
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

register = template.Library()


@register.filter
def large_json_script(data: Any, element_id: str) -> SafeString:
    """As Django's json_script, whose escaping goes letter by letter: 40 ms for a run's DVHs."""
    text = json.dumps(data, separators=(",", ":"))
    for sign in "<>&":
        text = text.replace(sign, f"\\u{ord(sign):04X}")
    tag = '<script id="{}" type="application/json">{}</script>'
    return format_html(tag, element_id, mark_safe(text))
