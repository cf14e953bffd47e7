<?xml version="1.0" encoding="UTF-8"?>
<!-- For a call flow of your own. The stream closes once the result is stored, so the next URL can
     read it at /v1/calls/{CallSid}. The stream's URL may have no query. -->
<Response>
  <Say>Please say or key in your ten digit account number.</Say>
  <Connect>
    <Stream url="wss://digits.example.com/v1/twilio">
      <Parameter name="length" value="10"/>
      <Parameter name="no_input_timeout" value="7"/>
    </Stream>
  </Connect>
  <Redirect>https://app.example.com/account-number</Redirect>
</Response>
