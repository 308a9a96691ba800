"""The meteor-burst link, which carries profiles, alarms and messages between stations."""
