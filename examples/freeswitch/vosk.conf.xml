<configuration name="vosk.conf" description="digitline through mod_vosk">
  <settings>
    <!-- mod_vosk sends audio at the call's own rate and never says which: `rate` must match it. -->
    <param name="server-url" value="ws://127.0.0.1:8000/vosk?rate=8000&amp;length=10&amp;numerals=1&amp;no_match=nomatch&amp;no_input=noinput&amp;no_input_timeout=10"/>
    <param name="return-json" value="0"/>
  </settings>
</configuration>
