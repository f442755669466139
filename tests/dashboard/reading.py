"""Finds the parts of a study's page or report."""

MARKUP = '<img src=x onerror="window.ran=1"><script>window.ran=1</script>'

COLOURED_PIXELS = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) count += data[at + 2] - data[at] > 60;
    return count;
}"""


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def tile(page, name):
    return page.locator(".tile", has_text=name)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def last_value(page, title):
    """The tip of a chart's last mark, as the keyboard finds it."""
    card(page, title).get_by_role("application").first.press("End")
    return card(page, title).get_by_role("tooltip")
