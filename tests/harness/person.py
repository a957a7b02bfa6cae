"""A person with a browser that has no JavaScript: it follows our redirects and submits forms."""

from html.parser import HTMLParser
from urllib.parse import parse_qsl, urljoin, urlsplit


class Page(HTMLParser):
    """`location` is set when we sent the browser elsewhere; that address is never fetched."""

    def __init__(self, response):
        super().__init__()
        self.response = response
        self.status = response.status_code
        self.url = str(response.url)
        self.html = response.text
        self.location = response.headers.get("location")
        self.forms = []
        self._words = []
        self.feed(self.html)
        self.text = " ".join(" ".join(self._words).split())

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.location).query))

    def form_with(self, name, value=None):
        """The form that has a field or button of that name."""
        for form in self.forms:
            for field in form["fields"]:
                if field.get("name") == name and value in (None, field.get("value")):
                    return form
        return None

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "form":
            self.forms.append({"action": attributes.get("action") or "", "fields": []})
        elif tag in ("input", "button") and self.forms:
            self.forms[-1]["fields"].append({"tag": tag, **attributes})

    def handle_data(self, data):
        self._words.append(data)


class Person:
    def __init__(self, http, server_url, username, password):
        self.http = http
        self.server_url = server_url
        self.username = username
        self.password = password

    def get(self, url):
        return self._follow(self.http.get(urljoin(self.server_url, url)))

    def open(self, url):
        """Go to `url`, signing in if asked to."""
        return self.sign_in_if_asked(self.get(url))

    def sign_in_if_asked(self, page):
        if page.form_with("password"):
            return self.submit(page, username=self.username, password=self.password)
        return page

    def enter_code(self, code):
        return self.sign_in_if_asked(self.submit(self.open("/device"), user_code=code))

    def submit(self, page, **values):
        """Submit the form that has the first of `values`, with its other fields as they stand."""
        name, value = next(iter(values.items()))
        form = page.form_with(name, value) or page.form_with(name)
        assert form, f"no form with {name} in: {page.status} {page.text}"
        data = {}
        for field in form["fields"]:
            unticked = field.get("type") in ("checkbox", "radio") and "checked" not in field
            if field["tag"] == "input" and "name" in field and not unticked:
                data.setdefault(field["name"], []).append(field.get("value") or "")
        return self._follow(self.http.post(urljoin(page.url, form["action"]), data=data | values))

    def approve(self, page, *, only=None, remember=False):
        """`only` lists the positions of the rights to leave ticked."""
        values = {} if only is None else {"right": [str(index) for index in only]}
        if remember:
            values["remember"] = "on"
        return self.submit(page, decision="approve", **values)

    def deny(self, page):
        return self.submit(page, decision="deny")

    def _follow(self, response):
        for _ in range(10):
            target = urljoin(str(response.url), response.headers.get("location", ""))
            if not response.is_redirect or not target.startswith(self.server_url + "/"):
                return Page(response)
            response = self.http.get(target)
        raise AssertionError("the redirects do not end")
