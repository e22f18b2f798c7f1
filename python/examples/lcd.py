"""Leave Copy Down. Try `ndnemu compare --plugin lcd.py --strategies lcd,lcd-py`."""

from ndnemu import Context, Header, Name, Note, Placement


class Lcd(Placement):
    """Stores at the first cache below the server."""

    def on_data(self, node: Context, name: Name, header: Header, note: Note) -> bool:
        return header.cache_count == 0
