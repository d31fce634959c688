"""A field that the monitor does not read is shown in its API and on its screen."""

from playwright.sync_api import expect

from testbed import steady


def test_a_field_that_is_not_read_is_shown(tmp_path, mosquitto, run_monitor, page):
    monitor = run_monitor(steady.write(tmp_path / "site", {}) / "site.toml")
    feeds = steady.tables(hours=1)
    feeds["inlet"] = feeds["inlet"].assign(humidity=40, **{"<b>cabinet door</b>": 1})
    mosquitto.publish(steady.messages(feeds, rows_each=20))
    page.goto(monitor.url)
    expect(page.get_by_text("Not read:")).to_have_text("Not read: <b>cabinet door</b> (3), humidity (3)")
    unused = {each["feed"]: each["unused_fields"] for each in monitor.json("/api/sites/steady")["feeds"]}
    assert (unused["station/inlet"], unused["flow"]) == ({"<b>cabinet door</b>": 3, "humidity": 3}, {})
