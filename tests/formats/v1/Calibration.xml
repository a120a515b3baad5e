<?xml version="1.0" encoding="UTF-8"?>
<probe-calibration probe-id="02:00:00:00:00:01">
  <sensor type="accelerometer">
    <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
      <matrix-element row="0" column="0" value="0.004147010304777432"/>
      <matrix-element row="1" column="0" value="0.0098594177220139"/>
      <matrix-element row="2" column="0" value="0.0039652449142006455"/>
    </matrix>
    <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
      <matrix-element row="0" column="0" value="-0.0001303157231604361"/>
      <matrix-element row="1" column="0" value="9.053558666731178e-05"/>
      <matrix-element row="2" column="0" value="4.463745723640113e-05"/>
    </matrix>
    <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
      <matrix-element row="0" column="0" value="0.9946304676463972"/>
      <matrix-element row="0" column="1" value="0.005811181041963531"/>
      <matrix-element row="0" column="2" value="0.0036457239618607573"/>
      <matrix-element row="1" column="0" value="0.00294132496655526"/>
      <matrix-element row="1" column="1" value="1.000284222413158"/>
      <matrix-element row="1" column="2" value="0.005467129866124469"/>
      <matrix-element row="2" column="0" value="-0.007364540870016669"/>
      <matrix-element row="2" column="1" value="-0.0016290994799305278"/>
      <matrix-element row="2" column="2" value="0.9951788068732003"/>
    </matrix>
    <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
      <matrix-element row="0" column="0" value="0.0011976924252692551"/>
      <matrix-element row="0" column="1" value="0"/>
      <matrix-element row="0" column="2" value="0"/>
      <matrix-element row="1" column="0" value="0"/>
      <matrix-element row="1" column="1" value="7.944421496331799e-05"/>
      <matrix-element row="1" column="2" value="0"/>
      <matrix-element row="2" column="0" value="0"/>
      <matrix-element row="2" column="1" value="0"/>
      <matrix-element row="2" column="2" value="-0.0005849135019301773"/>
    </matrix>
  </sensor>
  <sensor type="magnetometer">
    <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
      <matrix-element row="0" column="0" value="-0.31276338494273687"/>
      <matrix-element row="1" column="0" value="-0.10287689624754828"/>
      <matrix-element row="2" column="0" value="0.0032568722073374034"/>
    </matrix>
    <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
      <matrix-element row="0" column="0" value="-0.0008268087158981112"/>
      <matrix-element row="1" column="0" value="0.0038821914431946217"/>
      <matrix-element row="2" column="0" value="0.003020172945917383"/>
    </matrix>
    <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
      <matrix-element row="0" column="0" value="0.9157767504206806"/>
      <matrix-element row="0" column="1" value="-0.037780264919353455"/>
      <matrix-element row="0" column="2" value="-0.003495441841103239"/>
      <matrix-element row="1" column="0" value="-0.00844380823152707"/>
      <matrix-element row="1" column="1" value="0.9742728599499721"/>
      <matrix-element row="1" column="2" value="0.004346438620451272"/>
      <matrix-element row="2" column="0" value="0.04235677510102097"/>
      <matrix-element row="2" column="1" value="-0.022240415253845628"/>
      <matrix-element row="2" column="2" value="0.96244789985746"/>
    </matrix>
    <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
      <matrix-element row="0" column="0" value="4.0855432149846607e-07"/>
      <matrix-element row="0" column="1" value="0"/>
      <matrix-element row="0" column="2" value="0"/>
      <matrix-element row="1" column="0" value="0"/>
      <matrix-element row="1" column="1" value="1.2934059924036936e-07"/>
      <matrix-element row="1" column="2" value="0"/>
      <matrix-element row="2" column="0" value="0"/>
      <matrix-element row="2" column="1" value="0"/>
      <matrix-element row="2" column="2" value="1.3261267447525233e-07"/>
    </matrix>
  </sensor>
  <suntech-calibration version="1" timestamp="2026-12-20T07:56:33+00:00">
    <temperature-line constant="32.97198725662508" slope="0.967038496582887"/>
    <roll-zero degrees="12.5" radians="0.2181661564992912"/>
  </suntech-calibration>
</probe-calibration>
