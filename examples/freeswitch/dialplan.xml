<extension name="digitline">
  <condition field="destination_number" expression="^100$">
    <action application="answer"/>
    <action application="play_and_detect_speech" data="tone_stream://%(200,0,800) detect:vosk default"/>
    <!-- The digits, or nomatch or noinput. -->
    <action application="transfer" data="${detect_speech_result} XML account-numbers"/>
  </condition>
</extension>
