{
  "targets": [
    {
      "target_name": "receiver",
      "sources": ["receiver.c"],
      "include_dirs": ["<!(node -p \"require('tidepoll/poll').includeDir\")"],
      "conditions": [["OS=='win'", {"libraries": ["ws2_32.lib"]}]]
    }
  ]
}
